from lollipy.transport.mpi.entry import take_role as take_role
