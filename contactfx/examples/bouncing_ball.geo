// Half the section of a ball of radius 10 mm, whose lowest point is at the origin. x is the radius.
// gmsh -2 -order 2 bouncing_ball.geo writes bouncing_ball.msh.
radius = 10;

Point(1) = {0, 0, 0, 0.35};
Point(2) = {radius, radius, 0, 2.5};
Point(3) = {0, 2 * radius, 0, 3};
Point(4) = {0, radius, 0, 2.5};
Circle(1) = {1, 4, 2};
Circle(2) = {2, 4, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1, 2, 3, 4};
Plane Surface(1) = {1};

Physical Curve("underside") = {1};
Physical Surface("rubber") = {1};
