"""The ways in which frames travel. Each implements `Link` and `Transport` of `lollipy.worker.protocol`."""
