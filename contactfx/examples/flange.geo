// An eighth of a pipe joint: two flanges, a gasket, and one M12 bolt with its nut.
// gmsh -3 flange.geo writes flange.msh. With -setnumber bolts 8, it is the whole joint.
SetFactory("OpenCASCADE");
DefineConstant[bolts = 1, size = 15, order = 2];
turn = bolts * Pi / 4;
bore = 40;
rim = 85;
circle = 66;                    // of the bolts
face = 1;                       // half of the gasket's thickness
back = face + 30;
end = back + 20;

Cylinder(11) = {0, 0, -back, 0, 0, back - face, rim, turn};
Cylinder(12) = {0, 0, -end, 0, 0, end - face, bore + 10, turn};
BooleanUnion(21) = {Volume{11}; Delete;}{Volume{12}; Delete;};
Cylinder(11) = {0, 0, face, 0, 0, back - face, rim, turn};
Cylinder(12) = {0, 0, face, 0, 0, end - face, bore + 10, turn};
BooleanUnion(22) = {Volume{11}; Delete;}{Volume{12}; Delete;};
Cylinder(23) = {0, 0, -face, 0, 0, 2 * face, rim, turn};

Cylinder(30) = {0, 0, -end, 0, 0, 2 * end, bore};
For k In {1:bolts}
  x = circle * Cos((k - 0.5) * Pi / 4);
  y = circle * Sin((k - 0.5) * Pi / 4);
  Cylinder(30 + k) = {x, y, -back, 0, 0, 2 * back, 6.75};
  Cylinder(11) = {x, y, -back, 0, 0, 2 * back, 6};
  Cylinder(12) = {x, y, back, 0, 0, 8, 10};
  Cylinder(13) = {x, y, -back, 0, 0, -8, 10};
  BooleanUnion(40 + k) = {Volume{11}; Delete;}{Volume{12, 13}; Delete;};
EndFor
For k In {1:3}
  BooleanDifference(k) = {Volume{20 + k}; Delete;}{Volume{30:30 + bolts};};
EndFor
Recursive Delete {Volume{30:30 + bolts};}

e = 0.01;
wet[] = {};
cuts[] = {};
faces[] = Abs(Boundary{Volume{1:3};});
For i In {0:#faces[] - 1}
  box[] = BoundingBox Surface{faces[i]};
  If (box[5] - box[2] > e && box[3] < bore + e && box[4] < bore + e)
    wet[] += faces[i];
  ElseIf (bolts == 1 && (box[4] < e || Fabs(box[0] - box[1]) + Fabs(box[3] - box[4]) < e))
    cuts[] += faces[i];
  EndIf
EndFor
Physical Surface("wet") = {wet[]};
If (bolts == 1)
  Physical Surface("cuts") = {cuts[]};
EndIf
Physical Surface("lower_end") = Surface In BoundingBox{-rim, -rim, -end - e, rim, rim, -end + e};
Physical Surface("upper_end") = Surface In BoundingBox{-rim, -rim, end - e, rim, rim, end + e};
Physical Volume("lower") = {1};
Physical Volume("upper") = {2};
Physical Volume("gasket") = {3};
Physical Volume("bolt") = {41:40 + bolts};
Mesh.MeshSizeMax = size;
Mesh.MeshSizeFromCurvature = 7;
Mesh.ElementOrder = order;
