code: trivial.py:Draw
design:
  sleep: 0.0
