"""The forward-model contract, its hooks and the plugin manager."""
