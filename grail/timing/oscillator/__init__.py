"""The oscillator's frequency: its measurement, its stability and relativity's share."""
