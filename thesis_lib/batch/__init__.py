"""What happens outside a notebook: runs, sweeps, the report's pages and citations."""
