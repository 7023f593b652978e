"""Users' own code: loading it, telling its versions apart, and sending it to workers."""
