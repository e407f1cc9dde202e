C     THE COEFFICIENTS OF EXAMPLES/SEPELI.PY.
      SUBROUTINE COFX(X,AF,BF,CF)
      AF = (X + 1.)**2
      BF = 2.*(X + 1.)
      CF = -X
      RETURN
      END
      SUBROUTINE COFY(Y,DF,EF,FF)
      DF = EXP(Y)
      EF = 0.
      FF = -Y
      RETURN
      END
