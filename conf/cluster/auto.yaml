# Threads of this process, and worker processes once they would pay
kind: auto
