"""Zero and span checks that the daemon commands, and the corrections that follow from them."""
