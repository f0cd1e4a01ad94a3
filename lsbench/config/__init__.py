"""From command-line words or keyword arguments to checked objects. Only this package knows Hydra."""
