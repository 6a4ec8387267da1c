"""What is modelled: the system, the policy, the metrics and scenario files."""
