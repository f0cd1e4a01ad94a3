"""Level-set methods. Each has a YAML file in ``conf/method``."""
