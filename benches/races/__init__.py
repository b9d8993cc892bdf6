"""Each kernel against the libraries that can do its job."""
