g3 1 1 0	# problem 16 of the paper
 3 3 1 0 0	# variables, constraints, objectives, ranges, equalities
 1 1	# nonlinear constraints, objectives
 0 0
 1 1 1	# nonlinear variables in constraints, objectives, both
 0 0 0 1
 1 0 0 0 0	# binary, integer, nonlinear integer
 6 2	# nonzeros in constraints, objective
 0 0
 0 0 0 0 1	# defined variables
V3 1 0
0 1
n-0.5
C0
o16
o44
o0
v0
n-0.2
C1
n0
C2
n0
O0 0
o0
o2
n5
o5
v3
n2
n0.8
x1
0 0.5
r
1 0
1 -1
1 0.2
b
0 0.2 1
0 -2.22554 -1
0 0 1
k2
2
4
J0 2
0 0
1 -1
J1 2
1 1
2 1.1
J2 2
0 1
2 -1.2
G0 2
0 0
2 -0.7
