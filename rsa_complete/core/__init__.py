"""What every floor stands on: the stack, arithmetic on pairs, options, threads and the JIT."""
