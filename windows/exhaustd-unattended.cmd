@echo off
rem Runs exhaustd on a config, and again after any failure. docs/operation.md has the install steps.
rem Keep this file beside exhaustd.exe. The log is beside the config, and is named like it.

:run
if exist "%~dpn1.log" for %%L in ("%~dpn1.log") do if %%~zL GTR 10000000 move /y %%L "%~dpn1.old.log" >nul
"%~dp0exhaustd.exe" run "%~f1" >>"%~dpn1.log" 2>&1

rem 0 is a stop that was asked for, and 2 a wrong config, which no restart mends.
if %errorlevel%==0 exit /b 0
if %errorlevel%==2 exit /b 2

rem A pause of two seconds. "timeout" fails where there is no console.
ping -n 3 127.0.0.1 >nul
goto run
