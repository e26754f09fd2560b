// A section through a steel specimen, finest under the ball. gmsh -2 hardness.geo writes hardness.msh.
fine = 0.09;
Point(1) = {0, 0, 0, fine};
Point(2) = {1.6, 0, 0, fine};
Point(3) = {15, 0, 0, 3};
Point(4) = {15, -15, 0, 4};
Point(5) = {0, -15, 0, 3};
For k In {1:5}
  Line(k) = {k, k % 5 + 1};
EndFor
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};
Physical Curve("top") = {1};
Physical Curve("base") = {4};
Physical Surface("specimen") = {1};
