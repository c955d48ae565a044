"""What people type, into checked values: numbers, dates, tenors, labels and limits."""
