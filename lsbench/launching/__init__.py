"""Where a sweep's runs are computed: worker processes, lanes of them, and clusters."""
