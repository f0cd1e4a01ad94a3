"""Level-set methods, by family. Each has a YAML file in ``conf/method``."""
