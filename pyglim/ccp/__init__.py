"""What many stations say together: bins, the stack, the volume and its picks."""
