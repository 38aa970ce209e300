"""What the nodes share: conversions, parameters, quality of service and running."""
