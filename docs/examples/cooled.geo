// A steel plate with a copper insert and a cooling hole.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 4, 2};
Disk(2) = {3, 1, 0, 0.4};
Rectangle(3) = {0.5, 0.8, 0, 1.6, 0.4};
BooleanDifference(4) = {Surface{1}; Delete;}{Surface{2}; Delete;};
BooleanDifference(5) = {Surface{4}; Delete;}{Surface{3};};
Coherence;

Physical Surface("steel") = {5};
Physical Surface("copper") = {3};
Physical Curve("hot") = Curve In BoundingBox{-0.1, -0.1, -1, 0.1, 2.1, 1};
Physical Curve("hole") = Curve In BoundingBox{2.5, 0.5, -1, 3.5, 1.5, 1};
Mesh.MeshSizeMax = 0.3;
