*     The problem of examples/d03raf_combustion.py in FORTRAN 77.
*     SETUP stands for the part of a main program that filled COMMON.
      SUBROUTINE SETUP(REACT)
      DOUBLE PRECISION REACT, ALPHA, DELTA, DIFF, DAMK
      COMMON /FLAME/ ALPHA, DELTA, DIFF, DAMK
      ALPHA = 1D0
      DELTA = 20D0
      DIFF = 0.1D0
      DAMK = REACT*EXP(DELTA)/(ALPHA*DELTA)
      END

      SUBROUTINE PDEIV(NPTS, NPDE, T, X, Y, U)
      DOUBLE PRECISION T, X(NPTS), Y(NPTS), U(NPTS,NPDE)
      DO 10 I = 1, NPTS
         U(I,1) = 1D0
   10 CONTINUE
      END

      SUBROUTINE PDEDEF(NPTS, NPDE, T, X, Y, U, UT, UX, UY, UXX, UXY,
     +                  UYY, RES)
      IMPLICIT DOUBLE PRECISION (A-H, O-Z)
      DIMENSION U(NPTS,*), UT(NPTS,*), UXX(NPTS,*), UYY(NPTS,*),
     +          RES(NPTS,*)
      COMMON /FLAME/ ALPHA, DELTA, DIFF, DAMK
      DO 10 I = 1, NPTS
         BURN = DAMK*(1D0 + ALPHA - U(I,1))*EXP(-DELTA/U(I,1))
         RES(I,1) = UT(I,1) - DIFF*(UXX(I,1) + UYY(I,1)) - BURN
   10 CONTINUE
      END

      SUBROUTINE BNDARY(NPTS, NPDE, T, X, Y, U, UT, UX, UY, NBPTS, LBND,
     +                  RES)
      IMPLICIT DOUBLE PRECISION (A-H, O-Z)
      DIMENSION X(*), Y(*), U(NPTS,*), UX(NPTS,*), UY(NPTS,*),
     +          LBND(NBPTS), RES(NPTS,*)
      LOGICAL NEAR
      NEAR(A, B) = ABS(A - B) .LE. 10*X02AJF()
      DO 10 K = 1, NBPTS
         I = LBND(K)
         IF (NEAR(X(I), 0D0)) THEN
            RES(I,1) = UX(I,1)
         ELSE IF (NEAR(Y(I), 0D0) .AND. .NOT. NEAR(X(I), 1D0)) THEN
            RES(I,1) = UY(I,1)
         ELSE
            RES(I,1) = U(I,1) - 1D0
         END IF
   10 CONTINUE
      END
