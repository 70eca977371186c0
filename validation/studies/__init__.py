"""Put methods through many cases, each with a reference that can be trusted."""
