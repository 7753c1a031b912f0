"""What one station's receiver functions say."""
