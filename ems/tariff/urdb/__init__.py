"""Records of the OpenEI Utility Rate Database, turned into tariff files."""
