"""The methods for a meter at every bus. See docs/method.md."""
