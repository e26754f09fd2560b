// The section of an O-ring, 25 mm inside and 3.5 mm thick. x is the radius and y the axis.
// gmsh -2 o_ring.geo writes o_ring.msh.
r = 1.75;
R = 12.5 + r;
fine = 0.1;
coarse = 0.45;

Point(1) = {R, 0, 0, coarse};
Point(2) = {R + r, 0, 0, coarse};
Point(3) = {R, r, 0, fine};
Point(4) = {R - r, 0, 0, coarse};
Point(5) = {R, -r, 0, fine};
Circle(1) = {2, 1, 3};
Circle(2) = {3, 1, 4};
Circle(3) = {4, 1, 5};
Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Point{1} In Surface{1};

Physical Curve("upper") = {1, 2};
Physical Curve("lower") = {3, 4};
Physical Surface("rubber") = {1};
Mesh.ElementOrder = 2;
