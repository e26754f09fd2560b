// Two involute spur gears of module 2, with 20 and 30 teeth, a pressure angle of 20°, and backlash.
// gmsh -2 gears.geo writes gears.msh.
module = 2;
alpha = 20 * Pi / 180;
backlash = 0.1;                 // that each tooth is thinner, on the pitch circle
fine = 0.2;                     // on the flanks that will carry a load
coarse = 3.5;
teeth[] = {20, 30};
centres[] = {0, module * 25};
bores[] = {};

For g In {0:1}
  z = teeth[g];
  pitch = module * z / 2;
  base = pitch * Cos(alpha);
  root = pitch - 1.25 * module;
  half = (Pi * module / 2 - backlash) / (2 * pitch) + Tan(alpha) - alpha;     // at the base circle
  last = Sqrt(((pitch + module) / base)^2 - 1);                               // the tip's roll angle
  centre = newp;
  Point(centre) = {centres[g], 0, 0, coarse};
  outline[] = {};
  For k In {0:z - 1}
    // A tooth of the pinion lies on the line of centres. The pinion turns anticlockwise.
    middle = 2 * Pi * (k + g / 2) / z + g * Pi;
    ahead = (g == 0) ? (z - k) % z : k;
    meshes = ahead <= 3 + 1 - g || ahead >= z - 1 - g;
    ends[] = {};
    For side In {-1:1:2}
      size = (meshes && side == 1) ? fine : (meshes ? 1.5 : coarse);
      foot = newp;
      angle = middle + side * (half + 0.25 / root);
      Point(foot) = {centres[g] + root * Cos(angle), root * Sin(angle), 0, Max(size, 0.7)};
      flank[] = {};
      For j In {0:40}
        roll = 0.06 + (last - 0.06) * j / 40;
        angle = middle + side * (half - roll + Atan(roll));
        radius = base * Sqrt(1 + roll^2);
        flank[] += newp;
        Point(flank[j]) = {centres[g] + radius * Cos(angle), radius * Sin(angle), 0, size};
      EndFor
      below = newc;
      Line(below) = {foot, flank[0]};
      involute = newc;
      Spline(involute) = {flank[]};
      ends[] += {foot, flank[40], below, involute};
    EndFor
    tip = newc;
    Line(tip) = {ends[1], ends[5]};
    If (k == 0)
      first = ends[0];
    Else
      outline[] += newc;
      Line(outline[#outline[] - 1]) = {before, ends[0]};
    EndIf
    outline[] += {ends[2], ends[3], tip, -ends[7], -ends[6]};
    before = ends[4];
  EndFor
  outline[] += newc;
  Line(outline[#outline[] - 1]) = {before, first};

  corner = newp;
  arc = newc;
  For k In {0:3}
    Point(corner + k) = {centres[g] + 0.6 * pitch * Cos(k * Pi / 2), 0.6 * pitch * Sin(k * Pi / 2), 0, coarse};
  EndFor
  For k In {0:3}
    Circle(arc + k) = {corner + k, centre, corner + (k + 1) % 4};
  EndFor
  bores[] += {arc:arc + 3};
  Curve Loop(2 * g + 1) = {outline[]};
  Curve Loop(2 * g + 2) = {arc:arc + 3};
  Plane Surface(g + 1) = {2 * g + 1, 2 * g + 2};
EndFor

Physical Curve("pinion_bore") = {bores[{0:3}]};
Physical Curve("wheel_bore") = {bores[{4:7}]};
Physical Surface("pinion") = {1};
Physical Surface("wheel") = {2};
Mesh.ElementOrder = 2;
