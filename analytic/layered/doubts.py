def doubts(contention, state):
    return ()
