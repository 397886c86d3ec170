"""The methods of the four papers, a package for each."""
