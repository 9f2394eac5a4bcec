# The five landscapes of Louie and Kolaczyk (2006), section 4. Rows and columns count from 0 at the top left.
detection:
  scenarios:
    landscape-1:
      description: The same risk everywhere.
      dataset: grid
      generator: square
      parameters: {size: 0}
      models: [detection, scan, nested]
    landscape-2:
      description: A 2 x 2 square in the corner, which fills one parent.
      dataset: grid
      generator: square
      parameters: {size: 2, row: 0, column: 0}
      models: [detection, scan, nested]
    landscape-3:
      description: A 2 x 2 square that straddles four parents.
      dataset: grid
      generator: square
      parameters: {size: 2, row: 1, column: 1}
      models: [detection, scan, nested]
    landscape-4:
      description: A 4 x 4 square in the corner, which fills one grandparent.
      dataset: grid
      generator: square
      parameters: {size: 4, row: 0, column: 0}
      models: [detection, scan, nested]
    landscape-5:
      description: A 4 x 4 square that straddles all four quadrants.
      dataset: grid
      generator: square
      parameters: {size: 4, row: 7, column: 7}
      models: [detection, scan, nested]
    # Harder landscapes than the paper's, on which the methods can differ.
    lone-cell:
      description: One cell of tripled risk.
      dataset: grid
      generator: square
      parameters: {size: 1, row: 6, column: 9}
      models: [detection, scan, nested]
    faint-square:
      description: A 4 x 4 square of 1.5 times the risk that straddles all four quadrants.
      dataset: grid
      generator: square
      parameters: {size: 4, row: 7, column: 7, risk: 1.5}
      models: [detection, scan, nested]
    faint-quadrant:
      description: One quadrant of 1.2 times the risk.
      dataset: grid
      generator: square
      parameters: {size: 8, risk: 1.2}
      models: [detection, scan, nested]
