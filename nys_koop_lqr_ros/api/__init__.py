"""The public functions that do a whole job. The commands of the same names are shells over them."""
