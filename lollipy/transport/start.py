from lollipy.runtime.start import start_cluster as start_cluster
