"""`pyglim explore`: a page on which to cut sections and to reject receiver functions, and its server."""
