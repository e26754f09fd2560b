// A section through half of an M12 bolt and one of the plates that it clamps.
// gmsh -2 bolt_creep.geo writes bolt_creep.msh.
x[] = {0, 6, 6, 10, 10, 0, 6.5, 25, 25, 6.5};
y[] = {0, 0, 30, 30, 38, 38, 0, 0, 30, 30};
size[] = {3, 3, 1, 1, 3, 3, 5, 8, 6, 1};
For k In {1:10}
  Point(k) = {x[k - 1], y[k - 1], 0, size[k - 1]};
EndFor
For k In {1:10}
  Line(k) = {k, (k == 6) ? 1 : ((k == 10) ? 7 : k + 1)};
EndFor
Curve Loop(1) = {1:6};
Curve Loop(2) = {7:10};
Plane Surface(1) = {1};
Plane Surface(2) = {2};
Physical Curve("middle") = {1, 7};
Physical Surface("bolt") = {1};
Physical Surface("plate") = {2};
