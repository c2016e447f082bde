"""The measurements behind the notebook studies/benchmark."""
