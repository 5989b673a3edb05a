"""The methods of `FastGFT`, a file for each kind of job."""
