"""Ways through the network, and which sites sense which bursts."""
