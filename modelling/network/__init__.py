"""Model files: any network of stocks and servers, with its expressions."""
