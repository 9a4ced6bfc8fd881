"""Random Cut Forest, the detector of OpenSearch, as a peer. It needs a JDK 17 and, the first time, Maven."""
