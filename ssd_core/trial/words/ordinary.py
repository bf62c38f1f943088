"""Words that are known not to be names, and so may lose the capital with which a label starts."""

ORDINARY = frozenset(
    """
    a absolute abstinence accrual admission admissions adverse age all all-cause allocation an analysis annual
    anxiety any arms at average baseline benefit best between between-cluster binary birth blood body caseload
    chance change children clinical cluster clusters coefficient combined completion composite continuity
    control correlation cost count cure daily days death deaths decay decline delay depression diastolic
    difference direction disability discharge disease disease-free dispersion distance doctor doctors dose
    dropout duration effect efficacy enrolment event event-free events exacerbation exacerbations expected
    failure falls family-wise fatigue first first-stage follow-up fraction function futility group groups
    hazard hospital hospitals improvement individual infection infections interaction interim intervention
    intracluster largest length level loss lower margin maximum mean median minimum months mood mortality most
    nominal non-inferiority number observations odds older one-sided our outcome overall pain participant
    participants patient patients people period periods planned power practices precision prevalence primary
    prior probability progression progression-free proportion provider providers pupils quality randomise rate
    ratio readmission recovery recruitment recurrence reduction relapse relative remission residual response
    responses retention risk safety sample schools score second second-stage secondary sequences severity
    share significance site sites size sleep smallest smoking spending stage standard steps subgroup success
    survival symptom symptoms systolic test the therapist therapists threshold time total toxicity treated
    treatment trend true two-sided type up upper variance variation vascular visits walking wards weeks weight
    which whole width within within-period within-person women wound yearly years
    """.split()  # noqa: SIM905
)
