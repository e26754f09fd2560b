// The lower half of a roller, in mm.
radius = 20;
fine = 0.05;    // the size of a cell where it touches

Point(1) = {0, radius, 0, 3};
Point(2) = {-radius, radius, 0, 3};
Point(3) = {0, 0, 0, fine};
Point(4) = {radius, radius, 0, 3};
Circle(1) = {2, 1, 3};
Circle(2) = {3, 1, 4};
Line(3) = {4, 2};
Curve Loop(1) = {1, 2, 3};
Plane Surface(1) = {1};

Physical Curve("tread") = {1, 2};
Physical Curve("axle") = {3};
Physical Surface("nylon") = {1};
Mesh.ElementOrder = 2;
