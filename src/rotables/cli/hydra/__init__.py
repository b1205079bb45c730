"""All that knows Hydra's ways."""
