"""The steps that rest on IPOPT: a relaxation, a dive, and a cuckoo search over the choices."""
