C     THREE PROBLEMS OF EXAMPLES/HYPACK.PY IN ONE SET OF HYPACK'S TEN
C     ROUTINES.  ICASE IS 1 FOR ADVECTION, 2 FOR VORTICES, 3 FOR HEAT.
      SUBROUTINE UINIT(T,X,Y,NV,U)
      DIMENSION U(NV)
      COMMON /CASE/ ICASE
      GO TO (10,20,30), ICASE
      STOP 'ICASE MUST BE 1, 2 OR 3'
   10 U(1) = COS(X + Y - 2.*T)
      RETURN
   20 U(1) = 5.*(SIN(X)*SIN(2.*Y) + COS(2.*X + Y)/2.)
      RETURN
   30 U(1) = SIN(2.*X + .3)*COS(Y - .2)
      RETURN
      END
      SUBROUTINE F(T,X,Y,NV,W,FM)
      DIMENSION W(NV),FM(NV)
      ENTRY G(T,X,Y,NV,W,FM)
      FM(1) = -W(1)
      RETURN
      END
      SUBROUTINE HU(T,X,Y,NV,W,WX,WY,WXX,WXY,WYY,WX4,WY4,HUM)
      DIMENSION W(1),WX(1),WY(1),WXX(1),WXY(1),WYY(1),WX4(1),WY4(1),
     1          HUM(1)
      COMMON /CASE/ ICASE
      IF (ICASE .EQ. 3) GO TO 10
      HUM(1) = -(1. + WY(2))*WX(1) - (.5 - WX(2))*WY(1)
     1         + .01*(WXX(1) + WYY(1))
      RETURN
   10 HUM(1) = .1*(WXX(1) + WYY(1))
      RETURN
      END
      SUBROUTINE HP(T,X,Y,NV,W,WX,WY,WXX,WXY,WYY,WX4,WY4,HPM)
      DIMENSION W(1)
      HPM = -W(1)
      RETURN
      END
      FUNCTION GBDY(T,X,Y,NSIDE,M)
      COMMON /CASE/ ICASE
      GBDY = COS(X + Y - 2.*T)
      IF (ICASE .EQ. 1) RETURN
      ACROSS = SIN(2.*X + .3)
      UP = COS(Y - .2)
      IF (NSIDE .EQ. 1) ACROSS = 2.*COS(2.*X + .3) + ACROSS
      IF (NSIDE .EQ. 2) UP = UP - SIN(Y - .2)
      IF (NSIDE .EQ. 3) ACROSS = 2.*COS(2.*X + .3) - ACROSS
      GBDY = EXP(-T/2.)*ACROSS*UP
      RETURN
      END
      FUNCTION ABDY(T,X,Y,NSIDE,M)
      ABDY = 1.
      IF (NSIDE .EQ. 3) ABDY = -1.
      RETURN
      END
      SUBROUTINE UTBDY(T,X,Y,NSIDE,NV,W,UT)
      DIMENSION W(NV),UT(NV)
      IF (NSIDE .GE. 3) UT(1) = 2.*SIN(X + Y - 2.*T)
      RETURN
      END
      SUBROUTINE PCOFX(X,A,B,C)
      A = 1.
      B = 0.
      C = 0.
      RETURN
      END
      SUBROUTINE PCOFY(Y,D,E,F)
      CALL PCOFX(Y,D,E,F)
      RETURN
      END
