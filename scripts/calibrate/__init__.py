"""Measuring MediaPipe's errors on people who were photographed from five sides."""
