"""Many runs into one file: planning them, and running them on workers or a cluster."""
