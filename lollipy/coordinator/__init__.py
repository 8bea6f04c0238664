"""The way from a call to the workers and back. Each part imports only from those below it:

sync, table_difference, trial   whole tables, and `what_if`
coordinator, search_copy        one graph with its views; the copy in which routes are searched
views/                          views, selections and their answers
graph/                          `intake` checks events and gives them keys; `pipeline` sends them on
workers/                        `router` splits a batch, and `cluster` hands it to the workers
program, arguments, stats       an algorithm with its parameters; the counts
"""
