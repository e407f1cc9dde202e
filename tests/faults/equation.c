/* The routines of equation.py with the Fortran calling convention, and a fuse that sends Ctrl-C from within a step. */

#include <math.h>
#include <signal.h>

#define D 2.0
#define SPEED 0.125
#define COUPLING 0.25
#define TOP 2
#define ROWS 13 /* of splitmethod's y, whose mesh width is 1 */

typedef const double *In;
typedef const int *Int;

/* Each call of a solver's main routine takes 1 from it, and the call that makes it 0 sends the signal. */
_Atomic long fuse;

static void burn(void)
{
    if (--fuse == 0)
        raise(SIGINT);
}

static double bump(double x, double y) { return x * (12 - x) * y * (8 - y) / 576; }
static double bump_laplacian(double x, double y) { return (x * (12 - x) + y * (8 - y)) / -288; }
static double wave(int k, double t) { return cos(3 * t + k + 1); }
static double steady(int k, double x, double y) { return (1 + k) + x / 12 - y / 16; }

static double source(int k, int fields, double t, double x, double y, double following)
{
    int next = (k + 1) % fields;
    double exact = steady(next, x, y) + bump(x, y) * wave(next, t);
    double forcing = bump(x, y) * -3 * sin(3 * t + k + 1) - bump_laplacian(x, y) * D * wave(k, t);
    return forcing + COUPLING * (exact * exact - following * following);
}

void f(In t, In x, In y, In u, In ux, In uy, In duxx, In duyy, double *udot, Int npde)
{
    int n = *npde;
    burn();
    for (int k = 0; k < n; k++)
        udot[k] = duxx[k + n * k] + duyy[k + n * k] + source(k, n, *t, *x, *y, u[(k + 1) % n]);
}

void diffusion(In t, In x, In y, In u, double *dval, Int npde)
{
    for (int entry = 0; entry < *npde * *npde; entry++)
        dval[entry] = entry % (*npde + 1) ? 0 : D;
}

void boundary(In t, In x, In y, In u, double *a, double *b, double *c, Int npde)
{
    for (int k = 0; k < *npde; k++)
        a[k] = 1, b[k] = 0, c[k] = steady(k, *x, *y);
}

void pdb_1976(Int n, In t, In u, double *pw, Int n0, Int ml, Int mu)
{
    for (int i = 0; i < *n; i++)
        pw[i + *n0 * *ml] = -D;
}

void pdb_1981(Int n, In t, In u, double *pw, Int n0, Int ml, Int mu)
{
    for (int i = 0; i < *n; i++)
        pw[*ml + *n0 * i] = -D;
}

void flux(In t, In x, In y, Int nv, In w, double *fm)
{
    for (int k = 0; k < *nv - 1; k++)
        fm[k] = -SPEED * w[k];
}

void hu(In t, In x, In y, Int nv, In w, In wx, In wy, In wxx, In wxy, In wyy, In wx4, In wy4, double *hum)
{
    int n = *nv - 1;
    burn();
    for (int k = 0; k < n; k++)
        hum[k] = D * (wxx[k] + wyy[k]) + SPEED * (wx[k] + wy[k]) + source(k, n, *t, *x, *y, w[(k + 1) % n]);
}

void hp(In t, In x, In y, Int nv, In w, In wx, In wy, In wxx, In wxy, In wyy, In wx4, In wy4, double *hpm)
{
    *hpm = wxx[0] + wyy[0] + bump_laplacian(*x, *y) * (wave(*nv - 1, *t) - wave(0, *t));
}

double gbdy(In t, In x, In y, Int nside, Int m)
{
    double slope = *x * (12 - *x) * (8 - 2 * *y) * wave(*m - 1, *t) / 576 - 1.0 / 16;
    return steady(*m - 1, *x, *y) + (*nside == TOP) * slope;
}

double abdy(In t, In x, In y, Int nside, Int m) { return 1; }

void utbdy(In t, In x, In y, Int nside, Int nv, In w, double *ut)
{
    for (int k = 0; k < *nv - 1; k++)
        ut[k] = 0;
}

double derivative(Int r, Int k, In t, In y)
{
    In u = y + *r + ROWS * *k;
    burn();
    return D * (u[-1] + u[1] + u[-ROWS] + u[ROWS] - 4 * *u) + source(0, 1, *t, *r, *k, *u);
}

void pdedef(Int npts, Int npde, In t, In x, In y, In u, In ut, In ux, In uy, In uxx, In uxy, In uyy, double *res)
{
    burn();
    for (int k = 0; k < *npde; k++)
        for (int i = 0, at = k * *npts; i < *npts; i++, at++)
            res[at] = ut[at] - D * (uxx[at] + uyy[at])
                      - source(k, *npde, *t, x[i], y[i], u[i + (k + 1) % *npde * *npts]);
}

void bndary(Int npts, Int npde, In t, In x, In y, In u, In ut, In ux, In uy, Int nbpts, Int lbnd, double *res)
{
    for (int k = 0; k < *npde; k++)
        for (int b = 0; b < *nbpts; b++) {
            int i = lbnd[b] - 1;
            res[i + k * *npts] = u[i + k * *npts] - steady(k, x[i], y[i]);
        }
}

void monitr(Int npde, In t, In dt, In dtnew, Int tlast, Int nlev, Int ngpts, In x, In y, Int lsol, In sol, int *ierr) {}
