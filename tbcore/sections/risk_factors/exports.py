"""The attributable cases in WHO's public download by age and sex."""

from tbcore.inputs.downloads import Download
from tbcore.sections.risk_factors import who

DOWNLOADS = (
    Download("TB_burden_age_sex", (), {"published_risk_factors": who.published_risk_factors_download}),
)
