"""Late readings and slow knobs. docs/machines.md has the method."""
