"""`lollipy serve`: a run whose answers can be read, followed and changed over HTTP.

Only the run's own thread touches the engine. It applies writes between the steps of the input, and publishes
each converged moment as an immutable copy. The web server's thread answers reads from that copy.

    serving                          sets both threads up
    web, connection, guard, routes   the web server, what it lets in, and the table of routes
    reads, writes, subscriptions, drawing, monitoring        what the routes do
    latest_snapshot, feed                      the web server's side: the latest moment, and its history
    jobs, mutations, publisher, town    the engine's side
    moment, spelling                 the copy of the answers, and its rows as bytes
    options, limits, refusals        shared words
    static/                          the viewer
"""
