"""What an Abaqus keyword means for the mesh. Keywords and parameters may be shortened.

All names here are in lower case and without blanks, which Abaqus ignores.
"""

from collections.abc import Collection

from contactfx.errors import InputError

# The keywords that are read, each with all the parameters that it may have.
READ = {
    "node": ("nset", "system", "input"),
    "element": ("type", "elset", "input"),
    "nset": ("nset", "elset", "generate", "instance", "internal", "unsorted", "input", "frequency"),
    "elset": ("elset", "generate", "instance", "internal", "unsorted", "input"),
    "surface": (
        *("name", "type", "internal", "combine", "crop", "input", "trim", "property", "definition"),
        *("filletradius", "maxratio", "nooffset", "nothick", "scalethick", "regiontype"),
    ),
    "system": (),
    "part": ("name",),
    "instance": ("name", "part"),
    "assembly": ("name",),
    "endpart": (),
    "endinstance": (),
    "endassembly": (),
    "include": ("input",),
}
WITH_INPUT = (*READ, "amplitude", "equation")
FLAGS = ("generate", "internal", "unsorted", "nooffset", "nothick")
CONSTRAINTS = (
    *("tie", "equation", "mpc", "coupling", "rigidbody", "embeddedelement", "kinematiccoupling"),
    *("distributingcoupling", "shelltosolidcoupling", "fastener", "cyclicsymmetrymodel"),
)
# What a user must write again in the case file, by the keywords that show that the deck has it.
_OF_THE_ANALYSIS = {
    "materials": ("Material",),
    "contacts": ("Contact Pair", "Contact"),
    "boundary conditions": ("Boundary",),
    "initial conditions": ("Initial Conditions",),
    "loads": ("Cload", "Dload", "Dsload"),
    "steps": ("Step",),
}
_HANDLED = (*READ, *CONSTRAINTS, "step", "endstep", "modelchange", "contactpair")
_UNSUPPORTED = (
    *("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "import", "imperfection", "adjust"),
    *("parametershapevariation", "symmetricmodelgeneration", "manifest"),
)
# Prefixes of the keywords that do not affect the mesh: materials, sections, interactions, loads,
# procedures and output.
_IGNORED = """
    acoustic activate adaptive allowable amplitude anisotropic anneal aqua asymmetric axial base
    beam biaxial blockage bond boundary brittle buckl bulk cadded cap cast cavity cecharge cecurrent
    centroid cfd cfilm cflow cflux change characteristic clay clearance cload co-simulation cohesive
    combin complex composite concentration concrete conductivity connector constituent constraint
    contact contour controls conwep correlation coupled crack cradiate creep crush cure cycl dadded
    damage damping dashpot debond decharge decurrent deformation dempotential density depvar design
    detonation dflow dflux diagnostics dielectric diffusivity direct discrete display distribut
    dload domain drag drucker dsa dsecharge dsecurrent dsflow dsflux dsload dynamic eigenstrain
    elastic electr elementmatrix elementoperator elementoutput elementprogressive elementrecovery
    elementresponse elementsolution elementuser elfile elprint emissivity endloadcase energy
    enrichment eos epjoint equationf eulerian event expansion external extreme fabric faceprint fail
    fastener fatigue feasible fiber field file film filter fixed flexible flow fluid foundation
    fracture frame frequency friction gap gas gel geometric geostatic global green hcf heading heat
    hourglass hyper hypo hysteresis impedance incident incrementation inelastic inertia initial
    integrated interface isotropization its joint joule kappa kinematic latent load lowdensity m1 m2
    magnet mapsolution mass material matrix meanfield media membrane modal mohr moisture molecular
    momentum monitor motion mpcf mullins multiphysics network noanalysis nocompression nodal
    nodefile nodeoutput nodeprint noderesponse nonlinear nonstructural normal notension objective
    one-step operator orientation ornl output parameter particle perfectly periodic perm physical
    piezo pipe planar plastic ply pml pore porous post potential pre-tension preprint pressure
    prestress print probability property psd radiat random rate ratios reaction rebar reduced refine
    reflection release response restart retained rigidsurface robust rotary scale section select
    sensitivity sfilm sflow shear shell simpedance simple slide sload slurry soft soils solid solu
    solver sorption specific spectrum sph spring sradiate static steady stepcontrol subcycling
    submodel substructure superelastic surfacebehavior surfaceflaw surfaceinteraction
    surfaceproperty surfacesection surfacesmoothing surfacetension swelling symmetricresults table
    tangent temperature tensi thermal timepoints torque tracer transform transport transverse
    triaxial trs turbulence uel uncoupled undex uniaxial uniform unit unloading user values variable
    viewfactor visco void volumetric wave wear wind
"""
_IGNORED_PREFIXES = tuple(_IGNORED.split())
# Complete keywords that are prefixes of those above, and must not be taken for abbreviations.
_NOT_ABBREVIATIONS = ("parameter", "contact", "kinematic", "distributing", "cyclic", "end")


def completions(short: str, names: Collection[str]) -> list[str]:
    """The names that `short` may abbreviate. An exact match excludes the others."""
    return [short] if short in names else [name for name in names if name.startswith(short)]


def full_keyword(short: str, where: str, in_step: bool) -> str:
    """The unabbreviated keyword, if it affects the mesh. Refuses unsupported and unknown ones."""
    found = [] if short in _NOT_ABBREVIATIONS else completions(short, (*_HANDLED, *_UNSUPPORTED))
    found = found or [name for name in _UNSUPPORTED if short.startswith(name)]
    if len(found) > 1:
        choices = " or ".join(f"*{name}" for name in found[:4])
        raise InputError(f"has *{short} on {where}, which may be {choices}. Spell it out.")
    if found and found[0] in _UNSUPPORTED:
        raise unsupported(f"*{found[0]}", where)
    if found:
        return found[0]
    if (
        short in _NOT_ABBREVIATIONS
        or short.startswith(_IGNORED_PREFIXES)
        or completions(short, _IGNORED_PREFIXES)
    ):
        return short
    # A step cannot add to the mesh, though CalculiX would take *Nodes for *Node even there.
    if in_step and short[:1].isalpha() and not short.startswith(tuple(READ)):
        return short
    raise InputError(
        f"has the unknown keyword *{short} on {where}, which may change the mesh. Correct it, or "
        "if it does not, remove it and its data."
    )


def full_parameter(short: str, keyword: str, where: str) -> str:
    """The unabbreviated name of a parameter of one of the keywords in `READ`."""
    found = completions(short, READ[keyword])
    if len(found) == 1:
        return found[0]
    if found:
        choices = " or ".join(map(str.upper, found))
        raise InputError(f"has {short.upper()} on {where}, which may be {choices}. Spell it out.")
    raise InputError(
        f"has *{keyword} with the parameter {short.upper()} on {where}, which is not read and may "
        f"change the mesh. Correct or remove it. Valid here: "
        f"{', '.join(READ[keyword]).upper() or 'none'}."
    )


def unread_analysis(keywords: Collection[str]) -> str | None:
    """A note on the parts of an analysis that a deck with these keywords has, if it has any."""
    known = {n.replace(" ", "").lower(): n for names in _OF_THE_ANALYSIS.values() for n in names}
    present = {known[full[0]] for short in keywords if len(full := completions(short, known)) == 1}
    unread = [
        f"{subject} ({', '.join(found)})"
        for subject, names in _OF_THE_ANALYSIS.items()
        if (found := [f"*{name}" for name in names if name in present])
    ]
    if not unread:
        return None
    return (
        f"Only the mesh and its sets were read. Not read: {', '.join(unread)}. Write those in the "
        "case file, or have `contactfx convert` write them."
    )


def unsupported(what: str, where: str) -> InputError:
    """The error for an unsupported way to generate or transform the mesh."""
    return InputError(
        f"generates or transforms its mesh with {what}, which is not read ({where}). Import it "
        "into Abaqus/CAE and write it again, so that all nodes and elements are listed."
    )
