"""Every kind of job, for the library and the pipeline alike."""
