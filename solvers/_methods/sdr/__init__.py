"""The paper's semidefinite relaxations."""
