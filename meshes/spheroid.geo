// A prolate spheroid for shape = "mesh", in nm. Mesh it with:  gmsh -2 spheroid.geo
// x is the distance from the axis and y the position along it. Only y >= 0 is drawn, so the
// solver mirrors it; draw both halves for a shape that has no mirror plane.
DefineConstant[a = 1, c = 2];  // semi-axes, across and along the axis
margin = 1.3;                  // of the electron tail; classical models treat it as air
start = 10 * (c + margin);     // of the PML. The solver adds rings beyond the one drawn here
DefineConstant[fine = 0.15];   // cell size at the surface

Point(1) = {0, 0, 0, 3 * fine};
across[] = {a, a + margin, start, 1.4 * start};
along[] = {c, c + margin, start, 1.4 * start};
sizes[] = {fine, fine, 0.4 * start, 0.5 * start};
For i In {0:3}
  Point(10 + i) = {across[i], 0, 0, sizes[i]};
  Point(20 + i) = {0, along[i], 0, sizes[i]};
  If (i < 2)
    Ellipse(10 + i) = {10 + i, 1, 20 + i, 20 + i};
  Else
    Circle(10 + i) = {10 + i, 1, 20 + i};
  EndIf
  Line(20 + i) = {i ? 9 + i : 1, 10 + i};
  Line(30 + i) = {20 + i, i ? 19 + i : 1};
  If (i == 0)
    Curve Loop(1) = {20, 10, 30};
  Else
    Curve Loop(1 + i) = {20 + i, 10 + i, 30 + i, -(9 + i)};
  EndIf
  Plane Surface(1 + i) = {1 + i};
EndFor

Physical Surface("core") = {1};
Physical Surface("inner") = {2};
Physical Surface("air") = {3};
Physical Surface("pml") = {4};

Mesh.ElementOrder = 2;  // curved cells, so that the surface has no corners
