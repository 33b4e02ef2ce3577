name: pymoo
method: ES # the name of pymoo's class
options: {} # the arguments of its constructor, as in +algo.options.pop_size=40
