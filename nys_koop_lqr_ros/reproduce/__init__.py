"""The paper's experiments, run again, with the published values beside ours."""
