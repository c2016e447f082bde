"""What happens outside a notebook: papermill runs and sweeps, and their folders."""
