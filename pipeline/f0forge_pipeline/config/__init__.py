"""Parameters, recipes, and the reading of the YAML files that users write."""
