"""`lollipy serve`: the engine over HTTP.

The run's own thread keeps the engine. Between input batches it applies clients' writes, and publishes the
converged results as an immutable snapshot. The web server's thread answers reads from that snapshot.

    serving                               sets the two threads up
    web_server, connection, application   the web server
    access_control, routes                who may ask, and the table of routes
    request, reads, writes, ...           one request, and the handlers of the routes
    service_state, change_feed            the web server's side: the latest snapshot, and recent changes
    engine_jobs, mutations, publisher     the engine's side: doing requests, and making snapshots
    snapshot, encoding                    the copy of the results, and its rows as bytes
"""
