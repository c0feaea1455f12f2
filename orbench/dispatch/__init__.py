"""A dispatcher's day: route sheets in the morning, and next stops as the vehicles report."""
