"""The contract to sign, without the battery and with it."""
