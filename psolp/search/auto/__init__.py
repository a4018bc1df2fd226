"""The default method: a swarm whose particles are also moved by LPs and MILPs, and polished."""
