"""An interactive page about one seed's runs."""
