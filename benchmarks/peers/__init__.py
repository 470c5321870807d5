"""Work done with other packages. These modules run in the peers' environment, without flowemg."""
