"""`pyglim report`: a static web site of a database."""
