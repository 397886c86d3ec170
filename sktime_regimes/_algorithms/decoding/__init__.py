"""From the experts' costs to weights, labels and alarms."""
