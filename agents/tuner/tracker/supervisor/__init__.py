"""The rules that bound the harm, whatever the machine does."""
